"""The vocabulary of Smile: keys, electrodes, classes and the store."""
