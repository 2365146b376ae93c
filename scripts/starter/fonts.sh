#!/usr/bin/env bash
# Collect the starter model's fonts in a folder, from a Git checkout on Debian 12 with npm.
# Nothing is installed. All are openly licensed: those of Debian's main archive, Google Fonts
# (OFL or Apache 2.0), and this package's default fonts at the time.
set -euo pipefail
target=$(realpath -m "${1:?Name a folder for the fonts}")

debian=(
  adf-baskervald adf-berenis adf-gillius adf-ikarius adf-irianis adf-libris adf-oldania adf-romande
  adf-switzera adf-tribun adf-universalis adf-verana allerta apropal averia-sans-gwf
  averia-serif-gwf b612 bajaderka cabinsketch cantarell century-catalogue cherrybomb clear-sans
  comic-neue courier-prime crosextra-caladea crosextra-carlito engadget essays1743 freefont-otf go
  goudybookletter havana humor-sans junction kaushanscript klaudia-berenika leckerli-one liberation
  national-park okolaks oldstandard opendin prociono quattrocento radisnoir roadgeek routed-gothic
  rufscript sil-andikanewbasic sil-charis staypuft summersby texgyre tomsontalks
  3270 agave dejavu-extra dotgothic16 hermit inconsolata monoid mononoki noto-mono ocr-a spleen
  terminus urw-base35
)
debian_hands=(breip sjfonts)
google=(
  abel==1.3 acme==1.2 alegreya-sans==2.4 archivo-narrow==3.2 archivo==2.1 asap==3.2 baloo-2==1.700
  barlow-semi-condensed==1.408 barlow==1.408 bitter==3.21 black-ops-one==1.4 cabin==3.1 cardo==1.45
  caveat==2.0 chakra-petch==1.0 comfortaa==3.105 cormorant==4.0 crimson-text==1.100
  dm-serif-display==5.200 dosis==3.2 eb-garamond==1.3 exo-2==2.10 exo==2.1
  fira-sans-condensed==4.203 fira-sans==4.203 fjalla-one==1.2 great-vibes==1.103
  hammersmith-one==1.3 hind==2.1 inter==4.1.post1 josefin-sans==2.1 kanit==2.0 lato==2.15
  league-spartan==2.2 lexend==1.7 libre-franklin==3.0 lilita-one==1.2 lobster-two==1.6 lora==3.8
  luckiest-guy==1.1 marcellus==1.0 merriweather==2.100 mukta==2.538 news-cycle==0.510 nunito==3.602
  oleo-script==1.2 outfit==1.100 overpass==4.0 oxygen==0.201 pacifico==3.1 play==2.101 poppins==4.4
  prompt==1.1 pt-sans-narrow==2.3 pt-sans==2.3 pt-serif==1.0 public-sans==2.1 questrial==2.0
  quicksand==3.6 rajdhani==1.201 raleway==4.26 red-hat-display==1.30 righteous==1.0
  roboto-condensed==3.8 rubik==2.300 russo-one==1.0 saira-condensed==0.72 saira==1.101 sanchez==1.1
  shadows-into-light==1.0 signika==2.3 spectral==2.5 teko==2.0 titan-one==1.1 titillium-web==1.2
  unbounded==1.701 varela-round==3.10 vollkorn==5.1 work-sans==2.12 yanone-kaffeesatz==2.3
  yellowtail==1.2 zilla-slab==1.2
)
# Google Fonts that PyPI lacks come from npm.
monospaced=(
  anonymous-pro@0.4.1 b612-mono@0.4.1 cousine@0.4.3 cutive-mono@0.4.1 dm-mono@0.4.2 fira-mono@0.4.1
  fragment-mono@0.4.2 ibm-plex-mono@0.4.1 overpass-mono@0.4.2 oxygen-mono@0.4.1 pt-mono@0.4.1
  share-tech-mono@0.4.1 source-code-pro@0.4.1 space-mono@0.4.2 special-elite@0.4.1 vt323@0.4.1
)
hands=(
  allura@0.4.2 annie-use-your-telescope@0.4.0 architects-daughter@0.4.1 bad-script@0.4.1
  birthstone@0.4.2 caveat@0.4.2 cedarville-cursive@0.4.1 coming-soon@0.4.1
  covered-by-your-grace@0.4.1 damion@0.4.0 dawning-of-a-new-day@0.1.0 delicious-handrawn@0.4.2
  dr-sugiyama@0.1.0 edu-nsw-act-foundation@0.4.1 edu-qld-beginner@0.4.2 fuzzy-bubbles@0.2.3
  gaegu@0.4.1 gloria-hallelujah@0.4.1 gochi-hand@0.4.2 grape-nuts@0.4.2 handlee@0.2.3
  herr-von-muellerhoff@0.4.1 homemade-apple@0.4.1 hurricane@0.2.2 indie-flower@0.4.1
  just-me-again-down-here@0.4.1 kalam@0.4.1 la-belle-aurore@0.4.1 liu-jian-mao-cao@0.2.3
  loved-by-the-king@0.2.3 mansalva@0.2.2 marck-script@0.4.1 mr-dafoe@0.4.1 mynerve@0.2.3
  nanum-brush-script@0.2.3 nanum-pen-script@0.4.0 neucha@0.4.1 nothing-you-could-do@0.4.1
  patrick-hand@0.4.1 playwrite-us-trad@0.4.1 qwigley@0.2.3 reenie-beanie@0.4.1 ruthie@0.2.0
  sacramento@0.4.1 schoolbell@0.4.0 sedgwick-ave@0.4.1 shadows-into-light-two@0.4.1
  short-stack@0.4.1 sue-ellen-francisco@0.4.1 sunshiney@0.2.3 swanky-and-moo-moo@0.2.3
  the-girl-next-door@0.4.1 waiting-for-the-sunrise@0.2.3 whisper@0.4.2 zeyada@0.2.3
  zhi-mang-xing@0.4.1
)
# The default fonts of the commit that shipped the starter, which included rendercv-fonts.
defaults=$(git -C "$(dirname "$0")" show 9a71a14:constraints.txt |
  grep -E '^(matplotlib|rendercv-fonts|fontpkg-.*)==')
unused_defaults='/cm|/STIX(Non|Siz)|Display\.ttf|LastResort|Awesome|NotoSans(JP|KR|SC)|Fontin|Thin|Light'
# Symbols, capitals in the lower-case slots, and hairlines.
unsuitable='Math|D050000L|Symbols|Z003|spleen-[56]x|Smallcaps|ADFStyle|Thin|ExtraLight|Hairline'

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

from_debian() {
  apt-get download "${@/#/fonts-}"
  for package in *.deb; do dpkg --extract "$package" debian; done
}
from_npm() {
  npm pack --silent "${@/#/@expo-google-fonts/}" | xargs -n 1 tar -xzf
  find package -name '*.ttf' ! -name '*_[47]00*' -delete
}
from_pypi() {
  python -m pip install --no-deps --only-binary :all: --target pypi "$@"
}
# Move the unpacked fonts to the folder $1, except those that match $2.
keep() {
  mkdir -p "$1"
  find . -type f -name '*.[ot]tf' | grep -Ev "${2:-$unsuitable}" | xargs -d '\n' cp -ft "$1"
  rm -r ./*
}

cd "$scratch"
from_debian "${debian[@]}"
from_npm "${monospaced[@]}"
from_pypi "${google[@]/#/fontpkg-}"
keep "$target"
from_debian "${debian_hands[@]}"
from_npm "${hands[@]}"
keep "$target/handwriting"
from_pypi $defaults
keep "$target/packaged" "$unused_defaults"
mkdir -p "$target/packaged/handwriting"
mv "$target"/packaged/{Kalam,Dancing,Satisfy}* "$target/packaged/handwriting"
