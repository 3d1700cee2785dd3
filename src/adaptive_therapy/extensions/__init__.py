"""Four questions that the paper leaves open. These results are ours, not the paper's."""
