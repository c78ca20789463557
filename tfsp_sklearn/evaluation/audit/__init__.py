"""Control experiments that tell imagery from accidents."""
