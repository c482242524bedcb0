"""A worked derivation, for a first look: python -m ruinsym"""

import ruinsym as rs


def main() -> None:
    c, lam, beta = rs.symbols("c lambda beta")
    psi = rs.solve(rs.cramer_lundberg(c, lam, rs.Exponential(beta)), rs.RuinProbability())
    surplus = [0, 1, 5, 10]
    values = psi.lambdify(c, lam, beta)(surplus, 1.5, 1, 1)
    print(
        psi.derivation, "LaTeX", psi.latex(), "Values for c = 1.5, lambda = 1, beta = 1", sep="\n\n"
    )
    for point, value in zip(surplus, values, strict=True):
        print(f"  psi({point}) = {value:.6f}")


if __name__ == "__main__":
    main()
