"""A contactless breathing monitor for an incubator. Not a medical device."""
