"""The parameters of a case, their readers, and the model that they describe."""
