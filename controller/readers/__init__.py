"""Readers turn one station's frames into changes of its count. Each kind of frame has one."""
