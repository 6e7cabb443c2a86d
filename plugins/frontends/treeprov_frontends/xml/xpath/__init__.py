"""XPath: a query is grounded on the document into gates, which one small automaton checks."""
