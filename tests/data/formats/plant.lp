\ The model of plant.xopt.
Maximize
 profit: 0.1 café - 2 tea + stock + [ 3 café ^ 2 + 0.5 café * tea ] / 2
Subject To
 budget: café + 2.5 tea <= 1100.5
 balance: café - tea
   + stock = 0.3
 reach: [ café ^ 2 + 3 tea ^ 2 ] >= 1
Bounds
 café <= 4
 -1.5 <= tea <= 2500.25
 stock free
End
