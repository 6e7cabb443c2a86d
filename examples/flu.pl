% Flu spreads among people who meet. Cy coughs: who else is ill?
meets(ann, bob).
meets(bob, cy).
meets(cy, ann).
meets(cy, dee).

0.3::winter; 0.7::summer.

contact(X, Y) :- meets(X, Y) ; meets(Y, X).
person(X) :- contact(X, _).

0.2::flu(X) :- winter, person(X).
0.02::flu(X) :- summer, person(X).
0.4::flu(Y) :- contact(X, Y), flu(X).
0.9::coughs(X) :- flu(X).
0.1::coughs(X) :- person(X), \+ flu(X).

evidence(coughs(cy)).
query(flu(_)).
query(winter).
