"""The local page on which an actuary works. What it shows and saves is worked out in `tasks.review`."""
