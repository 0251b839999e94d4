"""What a site's devices really do in a step."""
