"""From columns to menus and baskets. Start with `reader.py`."""
