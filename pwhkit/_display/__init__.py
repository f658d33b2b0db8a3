"""Text, HTML and the block diagram: what a result shows of itself."""
