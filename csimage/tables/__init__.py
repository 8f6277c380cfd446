"""What the columns of a table mean: times and series for `csimage signal`, features for `csimage project`."""
