// The layout of figures.pdf. booklet.py supplies contents.json and the pictures.
#let data = json("contents.json")
#let paper = "Homographic scheme for Riccati equation"
#let blue = rgb("#0b3c6f")

#set document(title: paper + ", recomputed", keywords: sys.inputs.seal, date: none)
#set page(paper: "a4", margin: (x: 2cm, y: 1.8cm), numbering: "1")
#set text(font: ("Libertinus Serif", "New Computer Modern Math"), size: 10.5pt)
#show heading: set text(fill: blue)
#show heading: set block(above: 1.4em, below: 0.9em)
#show link: set text(fill: blue)
#set math.mat(column-gap: 0.9em)
#show math.equation.where(block: false): box
#show "∗": "*"
#show "ᵀ": super(typographic: false)[T]

// The little Markdown that our sources use. Links to tests are left out.
#let alternate(source, mark, plain, marked) = {
  source.split(mark).enumerate().map(((i, part)) => if calc.odd(i) { marked(part) } else { plain(part) }).join()
}
#let prose(source) = {
  let bare = source.replace(regex(": \[`test_[^)]*\)"), "")
  bare = bare.replace(regex("\[([^\]]*)\]\([^)]*references\.md\)"), found => "[" + found.captures.at(0) + "]")
  bare = bare.replace(regex("\[([^\]]*)\]\([^)]*\)"), found => found.captures.at(0))
  let coded(part) = alternate(part, "`", words => words, raw)
  let slanted(part) = alternate(part, "*", coded, words => emph(coded(words)))
  alternate(bare.replace("\\*", "∗"), "**", slanted, part => strong(slanted(part)))
}

// A notebook's cell. Only its formulas are evaluated, and formulas.py has written those.
#let words(parts) = for part in parts {
  if "words" in part { prose(part.words) } else {
    math.equation(block: part.block, eval(part.math, mode: "math").body)
  }
}
#let passage(cell) = for (i, (first, ..rest)) in cell.paragraphs.enumerate() {
  let next = cell.paragraphs.at(i + 1, default: ((:),)).first()
  // What leads into a formula or a list stays on its page.
  let leads = next.at("block", default: false) or next.at("mark", default: "") == "1."
  block(width: 100%, spacing: 0.95em, sticky: leads, if "mark" in first {
    grid(columns: (1.4em, 1fr), first.mark, words(rest))
  } else { words((first, ..rest)) })
}
#let placed(cell, lead) = block(breakable: false, stroke: (left: 1.2pt + blue), inset: (left: 8pt, y: 2pt), above: 1.3em, {
  passage(cell)
  text(size: 9pt, fill: luma(80))[#lead #cell.place.]
})

#set table.cell(breakable: false)
#let ruled(columns, header, rows) = table(
  columns: columns,
  stroke: (_, y) => (bottom: if y == 0 { 0.7pt } else { 0.3pt + gray }),
  inset: (x: 4pt, y: 3pt),
  table.header(..header.map(strong)),
  ..rows.flatten().map(prose),
)

#let symbols = (mu: $mu$, dt: $Delta t$, alpha: $alpha$, beta: $beta$, c: $c$, length: $L$, modes: $N$, vehicles: $N$, t_end: [the last time $t$])
#let setting((name, given)) = {
  let value = given.replace(regex("^1e\+?(-?)0*(\d+)$"), m => "^" + m.captures.join())
  if value.starts-with("^") { value = $10^#value.slice(1).replace("-", "−")$ }
  box[#symbols.at(name, default: name) = #value]
}

// In blocks of three columns, as the paper prints it.
#let matrix(rows) = table(
  columns: 4,
  align: right,
  stroke: none,
  inset: (x: 9pt, y: 3pt),
  ..for block in range(rows.len()).chunks(3) {
    (table.hline(stroke: 0.7pt), [row], ..block.map(j => [column #(j + 1)]))
    (table.hline(stroke: 0.3pt),)
    for (i, row) in rows.enumerate() { ([#(i + 1)], ..block.map(j => raw(row.at(j)))) }
  },
  table.hline(stroke: 0.7pt),
)

#let figures(run) = {
  set text(size: 9.5pt)
  block(fill: luma(244), inset: 5pt, width: 100%, below: 0.4em, breakable: false, sticky: true)[
    *#run.label.* The paper gives #run.given.map(setting).join(", ").
    We chose #run.chosen.map(setting).join(", "). \
    *Claim:* #prose(run.claim). *Verdict:* #prose(run.verdict.trim(".", at: end)).
  ]
  for pair in run.captions.pairs().chunks(2) {
    block(breakable: false, above: 0.4em, below: 1em, grid(
      columns: (1fr,) * pair.len(),
      align: center,
      column-gutter: 0.5em,
      row-gutter: 0.5em,
      ..pair.map(((n, caption)) => if run.is_table { matrix(data.matrices.at(n)) } else {
        image(n + ".pdf", height: 5.5cm, alt: caption)
      }),
      ..pair.map(((n, caption)) => text(size: 8.3pt)[*Figure #n.* #caption]),
    ))
  }
}

#align(center)[
  #text(size: 19pt, fill: blue)[_#paper,_ recomputed]

  The paper's statements and figures, with a verdict on each \
  homographic-riccati, version #data.version
]

#block(inset: (y: 0.6em))[
  *The paper:* François Dubois and Abdelkader Saïdi, #emph(paper) [Dubois and Saïdi 2000],
  #link("https://hal.science/hal-00554484"). Numbers such as (3.5) are its own. Its authors
  are not the authors of this companion. The chapters are the companion's notebooks, which
  `docs/chapters/` holds as pages, and `solve` is its solver. `docs/claims.md` names the test of each verdict.
]

= The equation and the scheme

For symmetric, positive $K$, $Q$ and $D$, the paper solves the Riccati equation (1.22),
$ (dif X) / (dif t) = A^T X + X A - X K X + Q, quad X(0) = D. $
Its limit $X_oo$, where it has one, solves the algebraic equation, in which $dif X slash dif t = 0$.

#data.cells.scheme.map(passage).join()

= Findings

#list(spacing: 0.9em, ..data.findings.map(prose))

= Three counterexamples to the paper's statements

#data.cells.counterexample.map(cell => placed(cell, "Computed in")).join()

= What holds instead, and the paper's plans

#block(sticky: true)[
  These results are not in the paper. We have not searched the literature for them, and
  claim no priority. The proofs are in the appendix, from page
  #context counter(page).at(<proofs>).first(), and the chapters have pictures. The paper's authors
  planned to prove convergence as $Delta t -> 0$, which Theorems D and D′ do, and to build
  a multistep version of order 2. There, $X_j$ is compared with $X(j Delta t)$, and _order_ $p$
  means an error of $O(Delta t^p)$ up to a last time $T$. The matrices are $n times n$.
]

#data.cells.theorem.map(cell => placed(cell, "See")).join()

== Measured orders

#block(breakable: false, {
  data.cells.orders.map(passage).join()
  set text(size: 9.5pt)
  let (header, ..rows) = data.orders
  ruled((auto,) * header.len(), header, rows)
})

= Verdicts

#prose(data.legend)

#for (i, (title, rows)) in data.verdicts.pairs().enumerate() {
  heading(level: 2, title)
  if i == 0 { data.cells.scalar.map(passage).join() }
  set text(size: 9pt)
  ruled((8fr, 10fr, 1fr), ("Claim", "Verdict", "Ch."), rows.map(row => row.slice(0, 3)))
}

== The experiments, beyond their figures

#{
  set text(size: 9pt)
  ruled((8fr, 11fr), ("Claim", "Verdict"), data.sections.map(section => section.claims))
}

#for (title, (header, ..rows)) in data.tables {
  heading(title)
  block(sticky: true)[The letters in this table are the paper's own, at the place named.]
  set text(size: 9pt)
  block(breakable: false, ruled((1fr,) * (header.len() - 1) + (2fr,), header, rows))
}

= How to read the figures

They have the paper's numbers and pairs, and come from our own runs. The eigenvalues $lambda_1 <= lambda_2 <= dots$ of $X$ are drawn against $t$, which in a control problem
is the time to go.
Beside the scheme we draw the exact solution and its limit. Our copy of the paper has no
images, so only its table is compared with the original; the other figures are compared
with what the text says of them.

#for section in data.sections {
  pagebreak()
  heading(section.title)
  section.case.map(passage).join()
  section.runs.map(figures).join()
}

= Appendix: the proofs <proofs>

Two facts serve throughout.

#data.cells.proof.map(cell => block(above: 1.6em, passage(cell))).join()

= References

#set text(size: 9pt)
#for entry in data.references { par(hanging-indent: 1.5em, prose(entry)) }
