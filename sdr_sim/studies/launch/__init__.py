"""Run a scenario with one process for each station, sign, link and the controller."""
