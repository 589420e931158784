// Starts the report's tables, pictures and tooltips, and opens what a link leads to.
document.documentElement.classList.add("scripted");
const listings = [...document.querySelectorAll(".listing")].map((root) => new Listing(root));
const tooltip = new Tooltip(document.querySelector("main"));
for (const word of document.querySelectorAll("dfn[data-tip]")) tooltip.explain(word);
for (const svg of document.querySelectorAll("svg[data-tips]")) {
  const tips = JSON.parse(svg.dataset.tips);
  const shapes = svg.closest(".sizes")?.querySelectorAll("svg") ?? [svg];
  for (const shape of shapes) new Picture(shape, tips, tooltip);
}

// Open the card or the row that a fragment such as "#s3" names, and give it the focus.
function reveal(fragment) {
  const target = document.getElementById(fragment.slice(1));
  if (target?.matches("details")) {
    target.open = true;
    target.querySelector("summary").focus({ preventScroll: true });
    target.scrollIntoView();
  } else if (target?.matches(".listing tr")) {
    listings.find((listing) => listing.root.contains(target)).goTo(target);
  }
}

// A click is handled too, as a link to the present address changes no fragment.
addEventListener("click", (event) => {
  if (location.hash && event.target.closest("a")?.hash === location.hash) reveal(location.hash);
});
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);

// After Back, a browser refills the search boxes and fires no event of input.
function searchAgain() {
  for (const listing of listings) listing.search();
}
for (const type of ["pageshow", "popstate"]) addEventListener(type, () => setTimeout(searchAgain));
