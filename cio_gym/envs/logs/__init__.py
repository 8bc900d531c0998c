"""What the environments that replay recorded decisions share."""
