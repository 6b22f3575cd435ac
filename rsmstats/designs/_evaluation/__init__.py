"""What a design can show, before any run is made."""
