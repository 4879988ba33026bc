"""Ways to compute an aggregate loss: closed forms, the FFT, Panjer's recursion and simulation."""
