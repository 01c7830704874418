"""Tasks that read the store, write the store and know no database or HTTP."""
