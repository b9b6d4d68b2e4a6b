"""What is going on: the board, open items and one alert's detail."""
