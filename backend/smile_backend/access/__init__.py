"""What a caller may see: the Scope, and the rounds' assignments that blinding follows from."""
