"""Explore the controller exhaustively, over every order of moves and lost reports."""
