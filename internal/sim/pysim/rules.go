package pysim

import "example.com/gbau/internal/sim/uicc"

// setRule finds an EF's access rule. One that cannot be known is the standard card's, or else the administrator's alone.
func (b *builder) setRule(n *node) {
	if n.header.gsmRule != nil {
		n.Rule = *n.header.gsmRule
		return
	}
	if rule, err := uicc.ParseRule(n.header.OwnRule); err == nil && n.header.OwnRule != nil {
		n.Rule = withOurKeys(rule)
		return
	}
	if arr, rule, ok := b.referencedRule(n); ok {
		n.Rule = withOurKeys(rule)
		if n.Rule == rule {
			n.ARR = arr.Path
			n.ARRRecord = int(n.header.ARRRecord)
		}
		return
	}
	n.Rule = uicc.NewRule(n.Structure, uicc.ADM, uicc.ADM)
	statedAnotherWay := n.header.Structure != 0 && n.header.ARR == 0 // such as in tag 8C
	if n.declared != nil && !statedAnotherWay {
		n.Rule = uicc.NewRule(n.Structure, n.declared.Rule.Read, n.declared.Rule.Update)
	}
}

// referencedRule reads the record that the FCP names, in the EF_ARR of the file's directory or the nearest above.
func (b *builder) referencedRule(n *node) (arr *node, rule uicc.Rule, ok bool) {
	for dir := n.parent; dir != nil && arr == nil; dir = dir.parent {
		arr = b.byPath[dir.Path+"/"+n.header.ARR.String()]
	}
	record := int(n.header.ARRRecord)
	if arr == nil || !arr.Structure.HasRecords() || record < 1 || record > len(arr.Content) {
		return nil, uicc.Rule{}, false
	}
	rule, err := uicc.ParseRule(arr.Content[record-1])
	return arr, rule, err == nil
}

// withOurKeys puts the three keys that a software card has in the place of a real card's many.
func withOurKeys(r uicc.Rule) uicc.Rule {
	for _, access := range []*uicc.Access{&r.Read, &r.Update, &r.Deactivate, &r.Activate, &r.Increase} {
		*access = ourKey(*access)
	}
	return r
}

func ourKey(a uicc.Access) uicc.Access {
	const applications, universalPIN = 8, 0x11
	switch {
	case a == uicc.Always || a == uicc.Never:
		return a
	case a >= uicc.PIN && a < uicc.PIN+applications, a == universalPIN:
		return uicc.PIN
	case a >= uicc.PIN2 && a < uicc.PIN2+applications:
		return uicc.PIN2
	}
	return uicc.ADM
}
