"""The work behind the commands: from a file to a scored, recorded result, for one input or a whole study."""
