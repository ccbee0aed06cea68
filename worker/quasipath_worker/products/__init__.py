"""The payoffs. catalogue.py finds each by the name of its spec's file."""
