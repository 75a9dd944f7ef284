"""What a report says, in the order in which it says it, whatever the format."""
