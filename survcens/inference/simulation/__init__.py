"""Drawing new samples like the one that was observed."""
