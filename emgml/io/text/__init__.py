"""One general reader of tables in text, with a short description of each vendor."""
