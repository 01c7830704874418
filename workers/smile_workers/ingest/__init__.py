"""From a file as a lab has it to segments at 200 Hz in microvolts."""
