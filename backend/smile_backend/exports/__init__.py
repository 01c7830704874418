"""Signal, results and labels in the formats that other tools read."""
