"""The bootstrap of fitted surfaces, and its intervals."""
