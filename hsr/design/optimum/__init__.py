"""The least energy with which any control at all meets a target."""
