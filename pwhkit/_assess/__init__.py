"""How far to trust a model: verdict, validation and uncertainty."""
