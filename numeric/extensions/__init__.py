"""The search with discounting, backorders or free segments."""
