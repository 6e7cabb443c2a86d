% Which roads are open after a storm, and where can one still drive?
0.9::road(lyon, dijon).
0.8::road(lyon, orleans).
0.7::road(dijon, orleans).
0.6::road(dijon, lille).
0.5::road(orleans, lille).

open(X, Y) :- road(X, Y) ; road(Y, X).
route(X, Y) :- open(X, Y).
route(X, Y) :- open(X, Z), route(Z, Y).

query(route(lyon, lille)).
