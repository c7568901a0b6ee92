"""Answers in English, French, Spanish, German, Portuguese, Italian and Dutch."""


def _words(*lines: str) -> tuple[str, ...]:
    return tuple(word for line in lines for word in line.split(", "))


YES = _words(
    "yes, y, oui, si, sí, sì, sim, s, ja, j",
    "positive, pos, positif, positivo, positiva, positiv, positief",
)
NO = _words(
    "no, n, non, não, nao, nein, nee, neen, nej",
    "negative, neg, negatif, négatif, négative, nég, negativo, negativa, negativ, negatief",
)
# Apart from the words, since software makes these out of codes, and a code of 0 may mean yes.
TRUE = _words("true, t, vrai, verdadero, wahr, verdadeiro, vero, waar")
FALSE = _words("false, f, faux, falso, falsch, onwaar")

UNDECIDED = _words(
    "?, ??, unknown, unk, not known, don't know, dont know, do not know, dk, unsure, not sure",
    "don't remember, can't remember, missing, not recorded, not stated, not reported, no answer",
    "declined, refused, prefer not to say, prefer not to answer, inconclusive, indeterminate",
    "undetermined, equivocal, invalid, pending, not tested, not done, untested",
    "inconnu, inconnue, ne sait pas, je ne sais pas, nsp, non renseigné, refus, indéterminé",
    "non concluant, douteux, invalide, en attente, non testé, non fait",
    "desconocido, desconocida, no sabe, no sé, ns/nc, no consta, se desconoce, no contesta",
    "indeterminado, no concluyente, dudoso, inválido, pendiente, no realizado, sin dato, sin datos",
    "unbekannt, weiß nicht, weiss nicht, keine angabe, k.a., verweigert, unklar, nicht erhoben",
    "nicht ermittelbar, unbestimmt, grenzwertig, ungültig, ausstehend, nicht getestet",
    "desconhecido, ignorado, não sabe, nao sabe, não sei, não informado, recusou, inconclusivo",
    "pendente, não realizado",
    "sconosciuto, non noto, non so, non sa, non risponde, rifiutato, indeterminato, dubbio",
    "inconcludente, non valido, in attesa, non eseguito",
    "onbekend, weet niet, weet ik niet, geen antwoord, geweigerd, onduidelijk, onbepaald",
    "ongeldig, niet getest",
)
