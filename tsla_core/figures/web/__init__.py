"""The map and the rows in a browser: on the Explore page, and in a file of their own."""
