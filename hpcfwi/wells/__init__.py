"""Well logs: upscaling them, and calibrating a rock model on them."""
