// What site.css cannot find out for itself.
addEventListener("DOMContentLoaded", () => {
  const tables = document.querySelectorAll("article table:has(thead)");
  const overflows = (box) => box.scrollWidth > box.clientWidth + 1;
  for (const table of tables)
    for (const cell of table.querySelectorAll("td"))
      cell.dataset.heading = table.tHead.rows[0].cells[cell.cellIndex].textContent.trim();

  const mark = () => {
    // On a phone, a table of sentences, or a wide one, becomes a stack of rows.
    for (const table of tables) {
      const isProse = [...table.querySelectorAll("td")].some((c) => c.textContent.length > 60);
      table.classList.remove("stacked");
      table.classList.toggle("stacked", isProse || overflows(table.parentElement));
    }
    // A phone shows no scroll bar, so say what scrolls.
    for (const box of document.querySelectorAll(".table-wrapper, article .math")) {
      box.classList.remove("scrolls");
      box.classList.toggle("scrolls", overflows(box));
    }
  };
  addEventListener("resize", mark);
  document.addEventListener("toggle", mark, true);
  addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    mark();
    // The formulas have moved everything. Go to what the link or the search was for.
    if (performance.getEntriesByType("navigation")[0]?.type !== "navigate") return;
    await new Promise((done) => setTimeout(done, 20)); // Sphinx highlights after 10 ms
    const found = [...document.querySelectorAll("article .highlighted")];
    const target = document.querySelector(":target") ?? found.find((e) => e.checkVisibility?.());
    target?.scrollIntoView({ behavior: "instant" });
  });
});
