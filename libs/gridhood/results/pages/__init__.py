"""The HTML templates and the style that all reports share."""
