"""What operators and admins ask for. The API, the console and the command line all come here."""
