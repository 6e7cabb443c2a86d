% The vertices that a walk of even length from s reaches, in any graph.
even(s).
odd(Y) :- even(X), edge(X, Y).
even(Y) :- odd(X), edge(X, Y).

query(even(t)).
