"""A worked derivation, for a first look: python -m ruinsym"""

import ruinsym as rs


def main() -> None:
    c, lam, beta = rs.symbols("c lambda beta")
    model = rs.cramer_lundberg(c, lam, rs.Exponential(beta))
    psi = rs.solve(model, rs.RuinProbability())
    print(psi.derivation, end="\n\n")
    print("LaTeX", psi.latex(), sep="\n\n", end="\n\n")

    surplus = [0, 1, 5, 10]
    compiled = psi.lambdify(c, lam, beta)
    values = compiled(surplus, 1.5, 1, 1)
    print("Values for c = 1.5, lambda = 1, beta = 1")
    for point, value in zip(surplus, values, strict=True):
        print(f"  psi({point}) = {value:.6f}")


if __name__ == "__main__":
    main()
