"""What the text formats share: bytes to lines to fields."""
