package evidence

import "fmt"

// Grade orders judgements by how much they matter.
type Grade uint8

// The grades. The zero Judgement has None: nothing was said.
const (
	None Grade = iota
	NotJudged
	Passed
	Warned
	Failed
)

// A Judgement is one observation on a rule, with its proof.
type Judgement struct {
	grade    Grade
	detail   string
	expected string
	proof    Bytes
}

// Pass says that these bytes show the rule kept.
func Pass(proof Bytes, format string, args ...any) Judgement {
	return judge(Passed, proof, "", format, args)
}

// Warn says that these bytes are allowed, or no proof of a breach, but likely to trouble a peer.
func Warn(actual Bytes, expected, format string, args ...any) Judgement {
	return judge(Warned, actual, expected, format, args)
}

// Fail says that the sender of these bytes broke the rule. The caller hides any key in expected.
func Fail(actual Bytes, expected, format string, args ...any) Judgement {
	return judge(Failed, actual, expected, format, args)
}

// Skip says why a rule is not judged.
func Skip(format string, args ...any) Judgement {
	return Judgement{grade: NotJudged, detail: fmt.Sprintf(format, args...)}
}

func judge(grade Grade, proof Bytes, expected, format string, args []any) Judgement {
	if proof.exchange == 0 && proof.message == 0 {
		return Skip("the answer that would show it was not seen")
	}
	return Judgement{grade: grade, detail: fmt.Sprintf(format, args...), expected: expected, proof: proof}
}

// Gravest returns the first of the judgements that matter most.
func Gravest(judgements ...Judgement) Judgement {
	var gravest Judgement
	for _, j := range judgements {
		if j.grade > gravest.grade {
			gravest = j
		}
	}
	return gravest
}

// Grade returns the verdict.
func (j Judgement) Grade() Grade { return j.grade }

// Detail returns what was seen, or why nothing was judged.
func (j Judgement) Detail() string { return j.detail }

// Expected returns what should have been sent, for a warning or a failure.
func (j Judgement) Expected() string { return j.expected }

// Proof returns the bytes on which the judgement rests.
func (j Judgement) Proof() Bytes { return j.proof }

// Hiding masks keys in the bytes of a warning or a failure, which are the ones that are shown.
func (j Judgement) Hiding(keys ...[]byte) Judgement {
	if j.grade >= Warned {
		j.proof = j.proof.Hiding(keys...)
	}
	return j
}
