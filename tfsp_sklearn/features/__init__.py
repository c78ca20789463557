"""Steps that reduce signals or maps to a matrix of features."""
