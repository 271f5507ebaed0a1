"""The base class, subscriptions and message helpers that the nodes share."""
