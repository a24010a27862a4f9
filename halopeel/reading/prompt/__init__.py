"""What a prompt asks for and offers, as far as that helps to read its replies."""
