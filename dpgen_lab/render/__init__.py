"""Results as text, JSON, HTML and plots. Nothing here knows of widgets."""
