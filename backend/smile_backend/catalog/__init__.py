"""The listing of recordings, with how far each is labeled and scored."""
