// Sorts and pages each table. Its rows are data, and reach the page as text alone.
for (const listing of document.querySelectorAll(".listing")) {
  const rows = JSON.parse(listing.querySelector("script").textContent), size = Number(listing.dataset.size);
  const heads = [...listing.querySelectorAll("th")], [back, next] = listing.querySelectorAll("nav button");
  const words = new Intl.Collator(undefined, { numeric: true });
  const kind = cell => (typeof cell === "number" ? 0 : cell === null ? 2 : 1);
  let start = 0;

  const show = from => {
    start = from;
    const shown = rows.slice(start, start + size), body = listing.querySelector("tbody");
    body.replaceChildren();
    for (const row of shown) {
      const line = body.insertRow();
      for (const cell of row) line.insertCell().textContent = cell;
    }
    listing.querySelector("output").textContent = `${(start + 1).toLocaleString("en")} to ${(start + shown.length).toLocaleString("en")}`;
    back.disabled = start === 0;
    next.disabled = start + size >= rows.length;
  };

  heads.forEach((head, column) => head.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    rows.sort(({ [column]: a }, { [column]: b }) => kind(a) - kind(b) || sign * (kind(a) ? words.compare(a, b) : a - b));
    show(0);
  }));
  back.addEventListener("click", () => show(start - size));
  next.addEventListener("click", () => show(start + size));
  back.hidden = next.hidden = rows.length <= size;
  show(0);
}
