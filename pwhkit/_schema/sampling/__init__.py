"""What channels say of their own sampling: which of them are times and which signals, the rate, and the gaps."""
