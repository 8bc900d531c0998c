"""What is built on `fit`: the `study` of tables, baskets and routes, predictions, and replays."""
