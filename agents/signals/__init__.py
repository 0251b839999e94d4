"""What a site is told, and what it answers: tariffs, windows, outlooks and schedules."""
