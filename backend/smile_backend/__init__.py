"""The database, the web application and the command line, a folder a feature."""
