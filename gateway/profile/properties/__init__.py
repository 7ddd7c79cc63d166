"""What a [property.NAME] table is compiled with."""
