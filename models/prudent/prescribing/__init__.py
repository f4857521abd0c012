"""From an encoded case to a decision, and from that to a reply."""
