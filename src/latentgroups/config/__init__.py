"""Reading, completing and checking the config."""
