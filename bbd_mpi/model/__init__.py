"""What a nervous system is: frozen, validated descriptions, and the files that hold them."""
