"""One file for each method. The registry imports every file that it finds here."""
