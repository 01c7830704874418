"""The web server: the application, its guards and its pages."""
