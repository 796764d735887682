"""Reads and checks what users hand over: fields, files, tables and options."""
