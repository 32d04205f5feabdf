package uicc

import "slices"

// Services of the USIM.
const (
	USTAdviceOfCharge  = 13
	USTGSMAccess       = 27 // adds Kc to the answer in the 3G context
	USTPacketSwitched  = 33
	USTEnabledServices = 34
	USTGSMContext      = 38
	USTGBA             = 68
	USTSUCI            = 124 // the IMSI is concealed
	USTSUCIOnCard      = 125 // by the card, not by the phone
)

// USTSize is the size of an EF_UST with room for every service of TS 31.102.
const USTSize = 20

// USTPrerequisites gives, for a service of the USIM, another that it needs.
var USTPrerequisites = map[int]int{46: 45, 73: 71}

// Services of the ISIM.
const (
	ISTPCSCF = 1
	ISTGBA   = 2
)

// Services is the content of EF_UST (TS 31.102 4.2.8) or EF_IST (TS 31.103 4.2.7).
type Services []byte

// NewServices returns the shortest table with those services, counted from 1.
func NewServices(numbers ...int) Services {
	return Services{0}.With(numbers...)
}

// With returns a copy of the table with those services on, lengthened if need be.
func (s Services) With(numbers ...int) Services {
	s = slices.Clone(s)
	for _, n := range numbers {
		for len(s) <= (n-1)/8 {
			s = append(s, 0)
		}
		s[(n-1)/8] |= 1 << ((n - 1) % 8)
	}
	return s
}

// Without returns a copy of the table with service n off.
func (s Services) Without(n int) Services {
	s = slices.Clone(s)
	if s.Has(n) {
		s[(n-1)/8] &^= 1 << ((n - 1) % 8)
	}
	return s
}

// Has reports whether service n is available. Those past the table's end are not.
func (s Services) Has(n int) bool {
	return n >= 1 && (n-1)/8 < len(s) && s[(n-1)/8]&(1<<((n-1)%8)) != 0
}

// List returns the numbers of the available services.
func (s Services) List() []int {
	var list []int
	for n := 1; n <= 8*len(s); n++ {
		if s.Has(n) {
			list = append(list, n)
		}
	}
	return list
}
