* The model of plant.xopt.
NAME          plant
OBJSENSE
    MAX
ROWS
 N  profit
 L  budget
 E  balance
 G  reach
COLUMNS
    café      profit             0.1   budget               1
    café      balance              1
    tea       profit              -2   budget             2.5
    tea       balance             -1
    stock     profit               1   balance              1
RHS
    RHS       budget          1100.5   balance            0.3
    RHS       reach                1
BOUNDS
 UP BND       café                 4
 LO BND       tea               -1.5
 UP BND       tea            2500.25
 FR BND       stock
QUADOBJ
    café      café                 3
    café      tea               0.25
QCMATRIX      reach
    café      café                 1
    tea       tea                  3
ENDATA
