"""The kinds of member. Each is a function of a pilot, and a row of `table.KINDS`."""
