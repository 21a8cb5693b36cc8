"""Files and other libraries' objects. Whatever is odd about an input is mended or refused here."""
