"""The methods of inference. Each works on a batch of fits."""
