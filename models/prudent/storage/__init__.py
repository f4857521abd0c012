"""The stored form of a policy, and the upgrades from each older format."""
