"""Networks that are written as rows and columns: edge lists, contact lists and matrices."""
